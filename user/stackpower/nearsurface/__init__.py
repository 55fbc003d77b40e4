"""First breaks, and the elevation and refraction statics that come from them."""
