"""pandapower nets and MATPOWER cases, and their conversion to a grid."""
