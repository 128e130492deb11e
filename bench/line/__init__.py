"""The whole line on the bench: tuning of the estimator, the demo and the benchmark."""
