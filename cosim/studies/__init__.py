"""Trade-off studies: the searches of one operating point, their figures, and the folder that holds them."""
