mod base;
