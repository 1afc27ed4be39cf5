"""The port in Mesa: a model, and the page that shows it."""
