//! The non-volatile memory: its device, its layout, its image file and recovery.
