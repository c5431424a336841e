"""Linear relaxations: building them, solving them, and the bounds that they give."""
