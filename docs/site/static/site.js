// A search result's excerpt is fetched from its page, which browsers forbid for files on disk.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
