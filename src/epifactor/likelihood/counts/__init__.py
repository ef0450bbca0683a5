"""The likelihood of counts under even mixing, at any size, by a guided particle filter."""
