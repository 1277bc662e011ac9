"""Following a trajectory: the model-predictive controller, and the estimate of wind and model error it uses."""
