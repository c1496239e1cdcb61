CREATE TABLE every_type (
    id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
    truth BOOLEAN NOT NULL, one_bit BIT(1), bits BIT(64),
    tiny TINYINT, tiny_unsigned TINYINT UNSIGNED, small SMALLINT, small_unsigned SMALLINT UNSIGNED,
    medium MEDIUMINT, medium_unsigned MEDIUMINT UNSIGNED, whole INT, whole_unsigned INT ZEROFILL, big BIGINT,
    exact DECIMAL(65, 30), single FLOAT, wide DOUBLE,
    year YEAR, day DATE, span TIME(6), local DATETIME(6), instant TIMESTAMP(6) NULL,
    fixed CHAR(3), words VARCHAR(9) COLLATE utf8mb4_bin, short_text TINYTEXT, long_text LONGTEXT CHARSET latin1,
    fixed_bytes BINARY(2), varying_bytes VARBINARY(9), long_bytes MEDIUMBLOB,
    state ENUM('open', 'Paid in full', '', '2nd', 'it''s, \\ "so"', 'self', 'paid-in-full') NOT NULL,
    flags SET('a', 'b'), document JSON, place POINT, shapes GEOMETRYCOLLECTION,
    twice BIGINT AS (whole * 2)
) COMMENT 'One of each.\n```\nfn no_test() {}\n``` */ <b>';

CREATE TABLE `option` (
    `type` BIGINT UNSIGNED NOT NULL COMMENT 'Odd\rnames"',
    `self` INT NOT NULL,
    `1st` INT UNIQUE,
    `userId` INT,
    `user id` INT,
    `größe €` INT,
    `%` INT,
    `a``b"c` INT,
    PRIMARY KEY (`type`, `self`),
    FOREIGN KEY (`type`) REFERENCES every_type (id)
);

CREATE VIEW `2024` AS SELECT `self` AS `crate` FROM `option`;
