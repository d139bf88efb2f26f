"""From the labels in a header or in a column of times to the points of a grid."""
