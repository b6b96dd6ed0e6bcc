"""Whether the sounds fit the geometry that they are localized with."""
