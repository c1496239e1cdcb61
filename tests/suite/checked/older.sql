-- Those above an age.
SELECT name
FROM users
WHERE age > :age;
