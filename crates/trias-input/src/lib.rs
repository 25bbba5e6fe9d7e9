//! Reads files as people save them, and says where they are wrong.
