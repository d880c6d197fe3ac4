"""One file per network: its layers, its batches and its loss."""

RECIPES = {
    "default": "default:DefaultRecipe",
    "feigl": "feigl:FeiglRecipe",
    "ionet": "ionet:IonetRecipe",
    "l-ionet": "l_ionet:LightIonetRecipe",
    "deepgait": "deepgait:DeepGaitRecipe",
    "ronin": "ronin:RoninRecipe",
    "kano-lstm": "kano:KanoLstmRecipe",
    "kano-transformer": "kano:KanoTransformerRecipe",
    "pluto": "pluto:PlutoRecipe",
}
