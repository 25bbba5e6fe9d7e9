// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.30;

/// @notice A few distinct addresses in memory. Quorums use it to count each principal once.
struct AddressSet {
    address[] items;
    uint256 size;
}

using AddressSetLib for AddressSet global;

/// @title Operations on an `AddressSet`
library AddressSetLib {
    function withCapacity(uint256 capacity) internal pure returns (AddressSet memory set) {
        set.items = new address[](capacity);
    }

    /// @return Whether the address was new.
    function add(AddressSet memory set, address item) internal pure returns (bool) {
        if (set.contains(item)) return false;
        set.items[set.size++] = item;
        return true;
    }

    function contains(AddressSet memory set, address item) internal pure returns (bool) {
        for (uint256 i; i < set.size; ++i) {
            if (set.items[i] == item) return true;
        }
        return false;
    }
}
