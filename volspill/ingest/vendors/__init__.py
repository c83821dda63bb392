"""What is known of vendors' files, as data: the names of their columns, and their texts for a missing value."""
