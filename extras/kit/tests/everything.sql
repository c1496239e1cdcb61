-- One of each thing that a dump has to carry.
SET NAMES utf8mb4;
CREATE TABLE `odd; name` (id INT AUTO_INCREMENT KEY, `it's` TEXT COMMENT 'a; b -- c', raw LONGBLOB, bits BIT(9), latin TEXT CHARSET latin1, place POINT, doc JSON);
CREATE TABLE log (note VARCHAR(99) DEFAULT '/*') ENGINE MyISAM;
INSERT INTO `odd; name` (`it's`, raw, bits, latin, place, doc) VALUES
    ('é😀\r\n\\', X'00275C0D0A1AFF223B2F2A8027', 39, 'ÿ', POINT(1, 2), '{"a": "\\";"}'),
    ('DELIMITER //', REPEAT(X'5C27FE', 400000), 92, NULL, NULL, NULL);
CREATE VIEW v AS SELECT id, ';' AS mark FROM `odd; name`;
CREATE VIEW a_on_v AS SELECT * FROM v;

DELIMITER $$
CREATE PROCEDURE p(n INT) COMMENT ';;'
BEGIN
    -- It's kept; all of it.
    WHILE n > 0 DO INSERT INTO log VALUES ('é;'); /* and this; */ SET n = n - 1; END WHILE;
END$$
CREATE TRIGGER t BEFORE INSERT ON `odd; name` FOR EACH ROW BEGIN SET NEW.bits = 1; CALL p(1); END$$
CREATE EVENT e ON SCHEDULE EVERY 1 DAY STARTS '2037-01-01' DISABLE DO BEGIN DO 1; DO 2; END$$
SET sql_mode = 'NO_BACKSLASH_ESCAPES'$$
CREATE FUNCTION f() RETURNS TEXT DETERMINISTIC BEGIN RETURN 'C:\'; END$$
DELIMITER ;
CALL p(2)
