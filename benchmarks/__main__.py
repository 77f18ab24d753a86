from benchmarks import audit, day, district, flow, meshed, microgrid, optimisers, plan, profile, rough_days

day.main(flow.main())
district.main()
meshed.main()
profile.main()
audit.main()
microgrid.main()
optimisers.main()
plan.main()
rough_days.main()
