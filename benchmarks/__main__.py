from benchmarks import audit, day, flow, meshed, microgrid, optimisers

day.main(flow.main())
meshed.main()
audit.main()
microgrid.main()
optimisers.main()
