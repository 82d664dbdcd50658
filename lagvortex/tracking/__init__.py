"""Links between windows and between levels, and the tracks and columns that they give."""
