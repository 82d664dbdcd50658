"""What the methods that contour a field share: its peaks, and the closed contours round each."""
