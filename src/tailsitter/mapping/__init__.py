"""The sliding occupancy grid."""
