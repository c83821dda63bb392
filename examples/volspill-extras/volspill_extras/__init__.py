"""An example of a package that adds a method and an input to volspill."""
