"""Reading and checking couples, life tables, yield curves and policies."""
