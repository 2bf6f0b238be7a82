"""Response surfaces over a study's named variables, and the runs that they are trained on."""
