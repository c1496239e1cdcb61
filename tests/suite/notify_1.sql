-- Tables in the format notify/1. Every later release must read them, so never edit this file.
CREATE TABLE _notify_queue (
    id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY,
    sent_at DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
    format_1 TINYINT NOT NULL,
    channel VARBINARY(255) NOT NULL,
    payload BLOB
) ENGINE = InnoDB;
CREATE TABLE _notify_log (
    seq BIGINT UNSIGNED NOT NULL PRIMARY KEY,
    id BIGINT UNSIGNED NOT NULL,
    sent_at DATETIME(6) NOT NULL,
    logged_at DATETIME(6) NOT NULL,
    channel VARBINARY(255) NOT NULL,
    payload BLOB,
    UNIQUE KEY origin (id, sent_at)
) ENGINE = InnoDB;
INSERT INTO _notify_log VALUES
    (41, 52, '2025-01-02 03:04:05.000006', '2025-01-02 03:04:05.100000', 'a', 'logged'),
    (42, 50, '2025-01-02 03:04:04.000007', '2025-01-02 03:04:06.200000', 'a', 'in both');
INSERT INTO _notify_queue VALUES
    (50, '2025-01-02 03:04:04.000007', 1, 'a', 'in both'),
    (54, '2025-01-02 03:04:07.000008', 1, 'b', 'queued')
