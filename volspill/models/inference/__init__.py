"""What the methods share about inference: long-run variances, intervals, and the diagnostics of Markov chains."""
