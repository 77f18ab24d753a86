"""The functions that `cosim` exports. The command line is a thin shell over them."""
