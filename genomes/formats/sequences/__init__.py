"""FASTA and GenBank, which serve as samples, as references and as annotations."""
