//! Derives from an institution's facts whether an approver had the authority.
