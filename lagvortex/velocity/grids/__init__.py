"""Step 4: from stored fields on their own grid to velocity on the cube's ordered axes."""
