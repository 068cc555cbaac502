"""The one learnt decision: features of the candidates, and the log-linear model that weighs them."""
