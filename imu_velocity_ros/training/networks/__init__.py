"""One file per network: its layers, its batches and its loss."""

RECIPES = {
    "default": "default:DefaultRecipe",
}
