"""Normal equations over named parameters, and the operations on them."""
