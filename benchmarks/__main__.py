from benchmarks import day, flow, microgrid

day.main(flow.main())
microgrid.main()
