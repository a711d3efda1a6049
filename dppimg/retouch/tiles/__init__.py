"""What only tiles need: redrawing the band along the edges, and stretching it."""
