-- 200,000 rows of about 120 bytes.
CREATE TABLE digit (d INT PRIMARY KEY);
INSERT INTO digit VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
CREATE TABLE wide (
  id BIGINT PRIMARY KEY,
  a INT NOT NULL,
  b INT,
  c DOUBLE NOT NULL,
  name VARCHAR(32) NOT NULL,
  email VARCHAR(64) NOT NULL,
  flag TINYINT NOT NULL,
  note VARCHAR(128) NOT NULL
);
INSERT INTO wide
SELECT n, n * 7 % 100003, IF(n % 5, n % 977, NULL), n / 8e0, CONCAT('user-', n),
  CONCAT('user-', n, '@example.com'), n % 2, LEFT(SHA2(n, 256), 32 + n % 32)
FROM (
  SELECT 1 + a.d + 10 * b.d + 100 * c.d + 1000 * e.d + 10000 * f.d + 100000 * g.d AS n
  FROM digit a, digit b, digit c, digit e, digit f, digit g
  WHERE g.d < 2
  ORDER BY 1
) numbers;
DROP TABLE digit;
