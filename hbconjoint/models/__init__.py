"""The products, and the results that they give."""
