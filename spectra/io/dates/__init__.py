"""`--dates`: when each genome was collected, from a table or from the records' names."""
