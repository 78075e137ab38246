"""What faces PyMC: the step methods, NUTS, and the parts of which the model is declared."""
