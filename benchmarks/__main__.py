from benchmarks import audit, day, flow, microgrid, optimisers

day.main(flow.main())
audit.main()
microgrid.main()
optimisers.main()
