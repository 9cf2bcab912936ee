"""What effects are relative to. Each scale has its own sizes, rule for zeros and words."""
