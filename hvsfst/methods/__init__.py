"""`hvsfst.train`, and the table of the methods that it can hand the data to."""
