"""VNN-LIB 1.0 and 2.0, the query format of the neural network verification competition."""
