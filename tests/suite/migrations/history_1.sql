-- A history in the format migrations/1, which every later release must read.
CREATE TABLE _migration_history (
    version BIGINT NOT NULL PRIMARY KEY,
    file VARCHAR(255) NOT NULL,
    checksum CHAR(64) NOT NULL,
    state ENUM('applying', 'applied', 'reverting') NOT NULL,
    statements_run INT UNSIGNED NOT NULL,
    statements_checksum CHAR(64) NOT NULL,
    is_running BOOLEAN NOT NULL,
    changed_at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    format_1 BOOLEAN NOT NULL DEFAULT TRUE
) ENGINE InnoDB CHARSET utf8mb4;
INSERT INTO _migration_history (version, file, checksum, state, statements_run, statements_checksum, is_running) VALUES
    (1, '1_a.sql', 'bae925e29cf301fbab2c9a7c4eba448c8ec11bd774ecc3ac451ae4209e442296', 'applied', 0, '-', FALSE),
    (2, '2_b.sql', 'b0aeecff6e793da147b22fbea94e746d0bdeedd8ca1d93ab8ab8b3ba89f32119', 'applying', 1, 'eb7a01a578fa87bcd9b2c6a30bcdebfe9512b36d49e31b0f0b49ec73550e49c8', FALSE);
CREATE TABLE a (n INT);
CREATE TABLE b (n INT);
