"""What people would choose: the simulator, the search for the best product, and TURF."""
