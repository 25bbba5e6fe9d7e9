//! A Trias project and the node that runs it.
