"""The tables and plots, a file for each topic. `pages` puts them in the docs."""
