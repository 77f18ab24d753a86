"""DC grids, the converter stations that join them to the AC network, and the power flow of both together."""
