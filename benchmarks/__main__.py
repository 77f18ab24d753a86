from benchmarks import day, flow, microgrid, optimisers

day.main(flow.main())
microgrid.main()
optimisers.main()
