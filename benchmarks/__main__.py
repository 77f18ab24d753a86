from benchmarks import audit, day, flow, meshed, microgrid, optimisers, profile

day.main(flow.main())
meshed.main()
profile.main()
audit.main()
microgrid.main()
optimisers.main()
