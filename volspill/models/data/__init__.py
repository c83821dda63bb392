"""What the methods share about their data: panels, periods, transforms, units and checks."""
