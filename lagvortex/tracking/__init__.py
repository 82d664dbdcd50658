"""Links between windows and between levels, and the journeys and columns that they give."""
