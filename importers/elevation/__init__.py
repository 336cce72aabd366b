"""Heights from a GeoTIFF, and the slopes of the streets that follow from them."""
