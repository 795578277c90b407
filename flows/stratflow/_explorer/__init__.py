"""`stratflow explore`: a Shiny page on which to try designs. Every figure comes from the library."""
