"""The problems that samplers are measured on."""
