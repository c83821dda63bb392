"""One module for each `kind` of connectedness model, named after it."""
