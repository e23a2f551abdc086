"""Models of sensors and electronics, from the force on a sensor to the counts of a converter."""
