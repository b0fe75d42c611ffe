"""What earlier tasks say of this one: source studies, and the priors that ship with the package."""
