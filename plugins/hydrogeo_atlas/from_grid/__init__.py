"""`grid-atlas`: an atlas from a rain grid."""
