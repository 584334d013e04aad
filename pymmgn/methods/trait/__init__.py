"""One latent trait: the model behind abilities, difficulties and ideal points."""
