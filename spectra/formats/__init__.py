"""Files and objects that hold a ready-made spectrum."""
