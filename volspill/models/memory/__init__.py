"""Long memory: estimates of d, the test against level shifts, segmentation, ARFIMA and summary statistics."""
