"""The stages of a build or an update, their coordinator, and the executors that run them."""
