"""Problems with several objectives, and the solvers that are compared on them."""
