"""Sequential Monte Carlo: particles and Bayes' rule. Nothing here knows a growth model."""
