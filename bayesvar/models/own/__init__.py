"""The parts of `Custom`: a user's functions as a step, and a law that follows their state."""
