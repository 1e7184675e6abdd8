"""Finding the tables on a sheet, and cutting one out."""
