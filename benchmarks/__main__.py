from benchmarks import audit, day, district, flow, meshed, microgrid, optimisers, profile

day.main(flow.main())
district.main()
meshed.main()
profile.main()
audit.main()
microgrid.main()
optimisers.main()
