"""The one campaign executor: tasks, their cache, and the pools that run them."""
