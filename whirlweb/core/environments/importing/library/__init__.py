"""Models of the functions whose source is not followed: built-ins, NumPy, SciPy, generators and spaces."""
